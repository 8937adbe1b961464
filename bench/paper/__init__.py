"""The experiment of Chin, Ding and Nishimura, on simulated data."""
