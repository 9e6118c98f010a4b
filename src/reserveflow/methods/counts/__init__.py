"""What the methods that explain money by claim counts share."""
