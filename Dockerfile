# The last stage is the runtime image; `--target test` runs the tests. See docs/install.md.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS fuzzing
COPY packaging/setup.sh packaging/packages.txt /opt/setup/
RUN sh /opt/setup/setup.sh fuzz extra image && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --user-group --home-dir /data pagescope \
    && install -d -o pagescope -g pagescope /data

FROM fuzzing AS toolchain
RUN sh /opt/setup/setup.sh build deb && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && install -d -o pagescope -g pagescope /src
WORKDIR /src

FROM toolchain AS test
RUN sh /opt/setup/setup.sh node test && apt-get clean && rm -rf /var/lib/apt/lists/*
COPY package.json package-lock.json ./
# Both secrets are optional: they carry a site's npm settings and certificates, and reach no layer.
RUN --mount=type=secret,id=npmrc,target=/run/secrets/npmrc \
    --mount=type=secret,id=cafile,target=/run/secrets/cafile \
    npm ci --ignore-scripts --userconfig /run/secrets/npmrc --cache /tmp/npm && rm -rf /tmp/npm
COPY --chown=pagescope:pagescope . .
RUN touch node_modules
USER pagescope
RUN make test WERROR=1

FROM toolchain AS package
COPY . .
RUN make -j"$(nproc)" deb

FROM fuzzing AS runtime
COPY --from=package /src/build/*.deb /tmp/
RUN apt-get -qq update && apt-get -qy --no-install-recommends install /tmp/*.deb \
    && apt-get clean && rm -rf /tmp/*.deb /var/lib/apt/lists/*
USER 10001:10001
ENV HOME=/data
WORKDIR /data
VOLUME /data
EXPOSE 7480
HEALTHCHECK CMD ["curl", "-fsS", "--noproxy", "*", "http://127.0.0.1:7480/healthz"]
ENTRYPOINT ["pagescope"]
CMD ["serve", "--bind", "0.0.0.0", "/usr/share/pagescope/corpus/demo.ops"]
