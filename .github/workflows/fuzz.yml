# A short campaign on every target for each push, and a long one each night that grows the corpus.
name: Fuzz

on:
  push:
  pull_request:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

env:
  NIGHTLY: ${{ github.event_name == 'schedule' || github.event_name == 'workflow_dispatch' }}

jobs:
  fuzz:
    runs-on: ubuntu-latest
    timeout-minutes: 350
    steps:
      - uses: actions/checkout@v4
      - run: make docker
      - uses: actions/cache/restore@v4
        with:
          path: state/campaigns/*/corpus
          key: corpus-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: corpus-

      - name: Fuzz every target
        run: |
          pagescope() { docker run --rm -u "$(id -u)" -v "$PWD:/data" localhost/pagescope "$@" --dir state; }
          if [ "$NIGHTLY" = true ]; then time=25m; else time=20s; fi
          status=0
          for file in fuzz/targets/*.c; do
            target=$(basename "$file" .c)
            pagescope fuzz "$target" --engine both --jobs "$(nproc)" --time "$time" \
              --junit "state/junit/$target.xml" || status=1
            if [ "$NIGHTLY" = true ]; then pagescope corpus minimise "$target" || status=1; fi
          done
          exit "$status"

      - uses: actions/cache/save@v4
        if: always() && env.NIGHTLY == 'true'
        with:
          path: state/campaigns/*/corpus
          key: corpus-${{ github.run_id }}-${{ github.run_attempt }}
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: findings
          path: |
            state/findings
            state/junit
