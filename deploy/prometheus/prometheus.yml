# For the compose file.
global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: basepoint
    static_configs:
      - targets: ["basepoint:9464"]
