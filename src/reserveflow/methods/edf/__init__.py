"""The credibility model of Wüthrich (2007), behind `edf_credibility`."""
