"""`SpiderSearchCV`, for scikit-learn."""
