"""The OpenSearch engine.

Portal splits and stems words itself and scores with its own statistics, so OpenSearch needs no analysis
plugin and never consults what it knows about hidden documents.
"""
