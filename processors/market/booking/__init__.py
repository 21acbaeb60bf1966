"""Places each change to an account at its own time, however late it arrives.

Late input has one mechanism. The inputs of a result are kept back to the horizon, the result is
worked out from them again, and the difference is posted. An account is its last statement plus its
later entries. A trade is its reports and its cancels. An expiry is its positions, its requests and
its underlying's price.
"""
