"""One app for each protocol. They translate, and decide nothing."""
