function [J, g] = tracking(u)
  % Your MATLAB adjoint: twinopt gradient ode-tracking examples/tracking.m
  % The cost of ode-tracking and its gradient, with a bug: the last line should read p(2:end).
  n = numel(u) - 1;
  h = 1 / n;
  target = 2 * (2 * (0:n)' >= n);
  y = ones(n + 1, 1);
  for k = 1:n
    y(k + 1) = y(k) + h * (y(k) + u(k));
  end
  J = h / 2 * (sum((y - target).^2) + 1e-3 * sum(u.^2));
  p = zeros(n + 2, 1);
  for k = n + 1:-1:1
    p(k) = (1 + h) * p(k + 1) + h * (y(k) - target(k));
  end
  g = h * (1e-3 * u + p(1:end - 1));
end
