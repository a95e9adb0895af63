# This file may set any option that `chunkedgraph serve --help` lists.
# Other commands read only data, store, cache-mib and json from it.
data: /var/lib/chunkedgraph
listen: 127.0.0.1:8000
cache-mib: 4096
log-requests: true
# public-url: https://brain.example.org
