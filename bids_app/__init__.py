"""A BIDS App for the EEG of infants born preterm.

Only the names in ``__all__`` are public. Every submodule is internal.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
