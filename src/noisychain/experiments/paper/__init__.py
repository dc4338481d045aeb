"""The paper's chains between two baths, with its estimators of s_N."""
