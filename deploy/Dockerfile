# Untested: no container engine has run this file. The package that it builds
# and installs is tested. From the repository's root:
#
#   docker build -f deploy/Dockerfile -t octothorpe .

FROM debian:12 AS build
WORKDIR /source
COPY deploy/install-deps.sh deploy/
RUN deploy/install-deps.sh build package
COPY . .
RUN cmake -S . -B /build -G Ninja -DOCTO_BUILD_TESTS=OFF \
    && cmake --build /build --target package

FROM debian:12-slim
COPY --from=build /build/octothorpe_*.deb /tmp/
RUN apt-get update \
    && apt-get install -y --no-install-recommends /tmp/octothorpe_*.deb \
    && rm -rf /tmp/*.deb /var/lib/apt/lists/* \
    && install -d -o octothorpe -g octothorpe /data
USER octothorpe
CMD ["octo", "--help"]
