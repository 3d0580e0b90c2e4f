"""The live page. It follows a run by reading its journal, and has no other tie to the run.

server.py answers the browser, with what view.py makes of the records that follower.py keeps up to date.
"""
