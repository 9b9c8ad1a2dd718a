"""The store, the cluster, credentials, retries and progress."""
