# The image for `slotcast run --runner k8s`. From the repository's root:
#
#   GOOS=linux make build
#   docker build -f manifests/Dockerfile -t IMAGE bin
FROM scratch
COPY slotcast /slotcast
ENTRYPOINT ["/slotcast"]
