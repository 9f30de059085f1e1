# For the Kubernetes manifests. Each replica is scraped by itself, and never through a balancer.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: basepoint
    dns_sd_configs:
      - names: [basepoint-replicas.basepoint.svc.cluster.local]
        type: A
        port: 9464
