# Scrape both nodes: each reports what it sees of the pair.
# A control port that Prometheus can reach needs "control": { "host", "user", "password-file" } in Tandem's settings.
rule_files:
  - alerts.yml

scrape_configs:
  - job_name: tandem
    scrape_interval: 15s
    basic_auth:
      username: admin
      password_file: /etc/prometheus/tandem-password
    static_configs:
      - targets: ["192.0.2.1:8000", "192.0.2.2:8000"]
        labels:
          pair: office
