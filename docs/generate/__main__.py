from docs.generate.pages import FOLDER, filled, tables

for page in FOLDER.glob("*.md"):
    text = page.read_text(encoding="utf-8")
    if (new := filled(text, tables())) != text:
        page.write_text(new, encoding="utf-8", newline="\n")
