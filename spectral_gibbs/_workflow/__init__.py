"""The one-call workflow: `inputs` become a job, for `running`, `storing` and `reporting`."""
