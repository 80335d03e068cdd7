#!/bin/bash
# Set REGISTRY in config/, for example to registry.example.org/team.
skopeo copy "oci:${DOCKER_LAYOUT}:latest" "docker://${REGISTRY:?}/${DOCKER_TAG}"
