"""The tasks of Fourier transforms and responses, along one axis or over several."""
