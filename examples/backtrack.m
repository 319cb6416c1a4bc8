function t = backtrack(f, x, g, d)
  % Armijo's rule, for cg.m.
  t = 1;
  fx = f(x);
  while f(x + t * d) > fx + 0.1 * t * (g' * d) && t > 1e-20
    t = t / 2;
  end
end
