"""`tazmin doctor`: one module for each area that it checks. None of them changes anything."""
