# This file may set any option that `chunkedgraph serve --help` lists.
# Other commands read only the global options from it, such as data and store.
data: /var/lib/chunkedgraph
listen: 127.0.0.1:8000
cache-mib: 4096
log-requests: true
# public-url: https://brain.example.org
