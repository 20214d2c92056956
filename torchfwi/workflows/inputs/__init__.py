"""The models, records and wavelet that the settings describe."""
