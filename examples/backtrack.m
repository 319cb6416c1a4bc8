function t = backtrack(f, x, g, d, t)
  % Halves the step t until it meets Armijo's rule. For cg.m.
  fx = f(x);
  while f(x + t * d) > fx + 0.3 * t * (g' * d) && t > 1e-20
    t = t / 2;
  end
end
