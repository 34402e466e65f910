"""Networks and estimators over arrays. They know nothing of the store."""
