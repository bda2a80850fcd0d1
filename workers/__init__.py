"""The steps of a job, and the processes that run them."""
