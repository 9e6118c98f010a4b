"""The steps of a close, as plain functions that pass paths. Each Prefect task wraps one."""
