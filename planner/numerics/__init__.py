"""Interpolation, quadrature and solvers that know nothing of studies."""
