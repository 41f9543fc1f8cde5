"""The steps after a transform: power, peaks and plots of a spectrum, and products of spectra."""
