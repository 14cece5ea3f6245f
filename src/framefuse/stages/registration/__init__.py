"""Behind `register`: measuring a series, and the `Registration` that is applied and saved."""
