// Sorting each table by a column, and copying it as LaTeX in its present order.
for (const sheet of document.querySelectorAll(".sheet")) {
  const body = sheet.querySelector("tbody");
  const headings = [...sheet.querySelectorAll("th")];
  const collator = new Intl.Collator(undefined, { numeric: true });

  headings.forEach((heading, column) => {
    heading.querySelector("button").addEventListener("click", () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      for (const other of headings) other.ariaSort = null;
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const text = (row) => row.cells[column].textContent;
      const rows = [...body.rows].sort((first, second) => {
        const [a, b] = [first, second].map((row) => parseFloat(text(row)));
        if (isNaN(a) !== isNaN(b)) return isNaN(a) ? 1 : -1; // cells with no number go last
        return sign * (a - b || collator.compare(text(first), text(second)));
      });
      body.append(...rows);
    });
  });

  sheet.querySelector(".copy").addEventListener("click", async (event) => {
    const rows = [...body.rows].map((row) => row.dataset.latex);
    const box = sheet.querySelector("textarea");
    box.value = [sheet.dataset.latexStart, ...rows, sheet.dataset.latexEnd, ""].join("\n");
    box.hidden = false;
    box.select();
    try {
      await navigator.clipboard.writeText(box.value);
      event.target.textContent = "Copied. Copy as LaTeX again";
    } catch {
      document.execCommand("copy"); // where that is refused too, the text is there to select
    }
  });
}
