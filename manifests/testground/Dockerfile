# For Testground's docker:generic builder, which puts the repository at plan/.
# Run `make plan` first. Nothing is pulled.
FROM scratch
COPY plan/bin/slotcast-plan /testplan
ENTRYPOINT ["/testplan"]
