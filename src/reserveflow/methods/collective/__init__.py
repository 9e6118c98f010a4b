"""The collective risk model behind `collective_risk`: claim sizes, the sampler and aggregation."""
