function J = cost(x)
  % Your MATLAB objective: twinopt reference examples/cost.m --x0 0,0
  % The misfit of a decay a * exp(-b * t) to five measurements.
  t = (0:4)';
  measured = [2.1; 1.2; 0.7; 0.45; 0.25];
  J = sum((x(1) * exp(-x(2) * t) - measured).^2);
end
