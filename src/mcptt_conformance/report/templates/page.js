"use strict";
const all = (selector) => [...document.querySelectorAll(selector)];
const selects = all(".filters select");
const items = all("[data-role]");

function applyFilters() {
  const chosen = selects.filter((select) => select.value);
  for (const item of items) {
    item.hidden = !chosen.every((select) => item.dataset[select.name].split(" ").includes(select.value));
  }
  for (const output of all(".filters output")) {
    output.value = `${items.filter((item) => !item.hidden).length} of ${items.length} ${output.dataset.noun}`;
  }
}

function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  if (!target) return;
  if (target.closest("[hidden]")) {
    for (const select of selects) select.value = "";
    applyFilters();
  }
  for (let part = target; part; part = part.parentElement) {
    if (part.tagName === "DETAILS") part.open = true;
  }
  target.scrollIntoView();
}

for (const bar of all(".filters")) bar.hidden = false;
for (const select of selects) select.addEventListener("change", applyFilters);
applyFilters();

reveal(location.hash);
addEventListener("hashchange", () => reveal(location.hash));
// A second click on the same link changes no hash.
addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (link && link.hash === location.hash) reveal(link.hash);
});

// Paper cannot be clicked, so what went wrong is opened for it.
let openedForPrint = [];
addEventListener("beforeprint", () => {
  const wrong = ".result:not([data-verdict='pass'], [data-verdict='not-applicable']), .offending";
  openedForPrint = all(wrong).filter((part) => !part.open);
  for (const part of openedForPrint) part.open = true;
});
addEventListener("afterprint", () => {
  for (const part of openedForPrint) part.open = false;
});
