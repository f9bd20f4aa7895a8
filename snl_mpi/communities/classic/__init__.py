"""The sequential methods that the paper compares with: CNM and Newman-KL."""
