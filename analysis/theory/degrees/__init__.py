"""The theory of balance and the active core in degree-based networks (Gu et al. 2019)."""
