# Scrapes the nodes of `slotcast run --metrics`. See docs/operating.md#metrics.
global:
  scrape_interval: 1s
  scrape_timeout: 1s
  evaluation_interval: 5s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: slotcast
    file_sd_configs:
      # Beside this file. slotcast writes it when --targets names it.
      - files: [targets.json]
        refresh_interval: 5s
