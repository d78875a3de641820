document.getElementById("claims").submit();
