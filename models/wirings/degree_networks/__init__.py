"""The networks of Gu et al. (2019), which are defined by their distributions of degrees."""
