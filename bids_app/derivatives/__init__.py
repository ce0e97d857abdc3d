"""The only code that writes outputs and reads them back."""
