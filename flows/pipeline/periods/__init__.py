"""A job with `every`: which periods are still to be screened, and screening them."""
