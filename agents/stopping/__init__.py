"""How agents agree, with no observer, that they have reached the equilibrium."""
