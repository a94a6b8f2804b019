// The one dialog. It shows whichever sheet the address names, so the browser's Back closes it.

const dialog = document.getElementById("detail");

function sheet(title, subtitles, ...body) {
  const heading = html("div", html("h2", title), subtitles);
  return html("div.sheet", html("header", heading, html("button", { onclick: () => dialog.close() }, "Close")), body);
}

// Shows a sheet, or closes the dialog if there is none. Closing it by hand leads to the address `behind`.
function showSheet(content, behind) {
  dialog.onclose = content ? () => dialog.open || location.replace(behind) : null;
  if (!content) return dialog.close();
  replace(dialog, content);
  if (!dialog.open) dialog.showModal();
  dialog.querySelector("header button").focus();
  dialog.scrollTop = 0;
}

// A click on the backdrop, outside the dialog's content, closes it.
dialog.addEventListener("click", ({ target }) => target === dialog && dialog.close());
