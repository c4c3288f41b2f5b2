"""The study of Dinh et al., Energies 2018, 11, 3113, run again: `python -m experiments.paper`."""
