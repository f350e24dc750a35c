"""Watch, understand and tune exact stochastic reaction–diffusion simulation."""
