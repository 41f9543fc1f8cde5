"""Outputs as arrays of xarray, which only this folder imports."""
