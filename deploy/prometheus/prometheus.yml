global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - alerts.yml

scrape_configs:
  # The alerts and the dashboard go by this job's name.
  - job_name: replanner
    static_configs:
      - targets: ["worker:8080"]
