"""The citations that problems give as their source."""

SWO = "Abdel-Basset et al. (2023), doi:10.1007/s10462-023-10446-y"
JSOA = "Peraza-Vazquez et al. (2022), doi:10.3390/math10010102"
ESOA = "Chen et al. (2022), doi:10.3390/biomimetics7040144"
RTC = "Easwarakhanthan, Bottin, Bouhouch and Boutrit, Int. J. Solar Energy 4 (1986)"
