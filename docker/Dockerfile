# eilab, with a NEST that has MPI. From the repository's root:
#   docker build -f docker/Dockerfile -t eilab .
#   docker run --rm -v "$PWD:/data" --user "$(id -u)" eilab mpirun -n 2 eilab run brunel
FROM debian:bookworm-slim

# Debian drops old versions from its archive, so pinned ones would soon fail to install.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3-dev python3-venv \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -m venv /opt/eilab
ENV PATH=/opt/eilab/bin:$PATH

# NEST comes first, so that a change to eilab does not build it again.
ARG NEST_OPTIONS=""
COPY docker/install-nest-mpi.sh /usr/local/bin/
RUN EILAB_CACHE=/tmp/nest install-nest-mpi.sh ${NEST_OPTIONS:+"$NEST_OPTIONS"} python \
    && rm -rf /tmp/nest /root/.cache /var/lib/apt/lists/*

COPY . /tmp/eilab
RUN pip install --no-cache-dir --constraint /tmp/eilab/constraints.txt "/tmp/eilab[brian2]" \
    && rm -rf /tmp/eilab \
    && useradd --create-home --uid 1000 eilab \
    && install -d -o eilab /data

USER 1000
WORKDIR /data
CMD ["eilab", "doctor"]
