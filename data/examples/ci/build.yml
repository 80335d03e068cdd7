# For .github/workflows/. Fill in the two values under env. They stand in this file because a pull
# request from a fork gets none of the repository's variables.
# For pushing to the cache, set these variables:
#   CACHE_DESTINATION  the directory that CACHE_URL serves, as USER@HOST:PATH
#   CACHE_KNOWN_HOSTS  that host's line for ~/.ssh/known_hosts
# and these secrets:
#   CACHE_SIGNING_KEY  what gpg --export-secret-keys --armor prints
#   CACHE_SSH_KEY      a private key that may write to the destination
name: Build
on: [push, pull_request]
permissions:
  contents: read
env:
  # What pip should install, such as git+https://... with a commit.
  DOTGENTOO_SOURCE: ""
  # Where the cache is served.
  CACHE_URL: ""
jobs:
  build:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - run: pip install "${DOTGENTOO_SOURCE:?fill it in at the top of the workflow}"
      # The lock file says which repositories to fetch.
      - run: dotgentoo lint --format github
      # For --in-stage, first allow user namespaces:
      #   sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
      - run: dotgentoo build --quiet --cache "${CACHE_URL:?fill it in}" --keyring cache-key.asc
      - if: github.event_name == 'push' && github.ref == 'refs/heads/main'
        env:
          DESTINATION: ${{ vars.CACHE_DESTINATION }}
          KNOWN_HOSTS: ${{ vars.CACHE_KNOWN_HOSTS }}
          SIGNING_KEY: ${{ secrets.CACHE_SIGNING_KEY }}
          SSH_KEY: ${{ secrets.CACHE_SSH_KEY }}
        run: |
          gpg --batch --import <<< "${SIGNING_KEY}"
          mkdir -p ~/.ssh
          (umask 077 && echo "${SSH_KEY}" > ~/.ssh/id_ed25519)
          echo "${KNOWN_HOSTS}" >> ~/.ssh/known_hosts
          dotgentoo store push "${DESTINATION}"
