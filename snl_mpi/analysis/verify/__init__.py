"""Checking a result from its file alone, on any number of ranks.

Every quantity is computed afresh, by numpy and by kernels of this package. Of the solver's code
it shares only the means to move data between ranks.
"""
