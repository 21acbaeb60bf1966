"""What is stored, with one owner to a table. Rows are frozen, so only the owner can change one."""
