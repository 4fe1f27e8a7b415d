apiVersion: 1
providers:
  - name: replanner
    type: file
    options:
      path: /etc/grafana/dashboards
