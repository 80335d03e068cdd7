"""Files, text, documents, archives, bash, ELF and signatures; none of it knows of Gentoo."""
