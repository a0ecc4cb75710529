apiVersion: 1
providers:
  - name: cachekit
    type: file
    options:
      path: /etc/cachekit
