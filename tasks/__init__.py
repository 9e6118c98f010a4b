"""One thin Prefect task per step of a flow."""
