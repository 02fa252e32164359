"""Which detection belongs to which track. A layer above the Estimator, which sees only ids."""
