"""Gu, Li, Dai, Zhou and Cai (2019): the balanced active core of a scale-free network."""
