"""What the families of subcommands share."""

# CLI11 is slow to optimise, and nothing that includes it is hot.
CLI11_COPTS = ["-O1"]
