"""From settings to a store: the plan, the Dask graph and the cluster. Only this package talks to Dask."""
