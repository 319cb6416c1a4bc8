function [x, k] = cg(f, grad, x0, Kmax, tol)
  % Your MATLAB solver: twinopt verify examples/cg.m rosenbrock --expect cg-fr
  % Fletcher-Reeves with restarts. Its line search is the file backtrack.m beside it.
  x = x0;
  g = grad(x);
  d = -g;
  t = 1;
  for k = 1:Kmax
    t = backtrack(f, x, g, d, 4 * t);
    x = x + t * d;
    old = g;
    g = grad(x);
    if norm(g) < tol
      break
    end
    d = -g + (g' * g) / (old' * old) * d;
    if mod(k, 2 * numel(x)) == 0 || g' * d >= 0
      d = -g;
    end
  end
end
