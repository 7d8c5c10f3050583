"""Call R functions in worker processes. Only `server` imports rpy2, and only a worker runs it.

A worker imports this package too, so this file imports nothing.
"""
