"use strict";

function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const target = event.target.closest?.(selector);
    if (target) handle(target, event);
  });
}

on("change", "[data-submits]", (select) => select.form.requestSubmit());

on("click", "[data-add-pair]", (button) => {
  const template = button.parentElement.querySelector("template");
  const row = template.content.firstElementChild.cloneNode(true);
  template.before(row);
  row.querySelector("input").focus();
});

on("click", "[data-remove-pair]", (button) => button.parentElement.remove());

on("click", "[data-copy]", async (button) => {
  const input = button.previousElementSibling;
  input.select();
  // Browsers offer the clipboard only over https and on localhost.
  if (navigator.clipboard) await navigator.clipboard.writeText(input.value);
  else document.execCommand("copy");
  button.textContent = "Copied";
});

on("click", "[data-tabs] [role=tab]", (chosen) => {
  const box = chosen.closest("[data-tabs]");
  const panels = box.querySelectorAll("[role=tabpanel]");
  box.querySelectorAll("[role=tab]").forEach((tab, position) => {
    tab.ariaSelected = String(tab === chosen);
    panels[position].hidden = tab !== chosen;
  });
});

on("change", "#result_list input[type=checkbox]", (changed) => {
  const boxes = [...changed.form.querySelectorAll("[name=_selected_action]")];
  if (!boxes.includes(changed)) boxes.forEach((box) => (box.checked = changed.checked));
  changed.form.querySelector("[data-selected-count]").textContent =
    `${boxes.filter((box) => box.checked).length} selected`;
});

function drawDecisions(canvas) {
  const data = JSON.parse(document.getElementById("decisions-data").textContent);
  const results = { Permit: "#34d399", Deny: "#f43f5e", NotApplicable: "#94a3b8", Indeterminate: "#f59e0b" };
  const others = ["#6366f1", "#06b6d4", "#f59e0b", "#ec4899", "#84cc16", "#8b5cf6", "#64748b"];
  const datasets = (by) =>
    Object.entries(data[by]).map(([name, counts], position) => ({
      label: name === "NotApplicable" ? "Not applicable" : name,
      data: counts,
      backgroundColor: by === "result" ? results[name] : others[position % others.length],
      borderRadius: 2,
    }));
  Chart.defaults.font.family = "Inter, sans-serif";
  Chart.defaults.color = "#8891a0";
  const chart = new Chart(canvas, {
    type: "bar",
    data: { labels: data.labels, datasets: datasets("result") },
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: { mode: "index", intersect: false },
      plugins: { legend: { position: "bottom", labels: { boxWidth: 10, boxHeight: 10 } } },
      scales: {
        x: { stacked: true, grid: { display: false }, ticks: { maxTicksLimit: 12, maxRotation: 0 } },
        y: { stacked: true, grid: { color: "#8891a026" }, ticks: { precision: 0, maxTicksLimit: 6 } },
      },
    },
  });
  on("click", "[data-chart-by]", (chosen) => {
    for (const button of chosen.parentElement.children) button.ariaCurrent = String(button === chosen);
    chart.data.datasets = datasets(chosen.dataset.chartBy);
    chart.update();
  });
}

document.addEventListener("DOMContentLoaded", () => {
  const canvas = document.getElementById("decisions-chart");
  if (canvas) document.fonts.load("12px Inter").then(() => drawDecisions(canvas));
  // So that a reload does not send the form again, and rotate the secret that was just copied.
  const shownOnce = document.querySelector("[data-address]");
  if (shownOnce) history.replaceState(null, "", shownOnce.dataset.address);
});
