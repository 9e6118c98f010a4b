"""The mathematics behind Mack and the other methods that step from link to link."""
