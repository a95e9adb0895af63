# Any option of `chunkedgraph serve --help`. Other commands take data, store and cache-mib from here.
data: /var/lib/chunkedgraph
listen: 127.0.0.1:8000
cache-mib: 4096
log-requests: true
# public-url: https://brain.example.org
