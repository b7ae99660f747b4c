// Click a header to sort a table, and type above it to filter it. The page is whole without this.
for (const table of document.querySelectorAll("table:not(#cases, #manifest)")) {
  const [head, ...rows] = table.rows;
  [...head.cells].forEach((header, column) => {
    const sort = () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      const text = (row) => row.cells[column].textContent;
      const size = (row) => parseFloat(text(row).replaceAll(",", ""));
      const order = header.classList.contains("number")
        ? (a, b) => size(a) - size(b)
        : (a, b) => text(a).localeCompare(text(b), "en", { numeric: true });
      for (const other of head.cells) other.ariaSort = null;
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      rows.sort((a, b) => !text(a) - !text(b) || sign * order(a, b));
      head.parentNode.append(...rows);
    };
    header.tabIndex = 0;
    header.onclick = sort;
    header.onkeydown = (event) => event.key === "Enter" && sort();
  });
  if (rows.length < 2 || table.closest("#greeks")) continue;
  const filter = Object.assign(document.createElement("input"), { type: "search", placeholder: "Filter" });
  filter.ariaLabel = "Filter the table";
  filter.oninput = () => {
    const words = filter.value.toLowerCase().split(/\s+/);
    for (const row of rows) {
      const text = [...row.cells].map((cell) => cell.textContent).join(" ").toLowerCase();
      row.hidden = !words.every((word) => text.includes(word));
    }
  };
  table.before(filter);
}
