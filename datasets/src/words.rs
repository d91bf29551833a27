//! Lists of made-up names, in code page 037.

use std::collections::HashSet;

use ironjoin_record::CodePage;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

const STARTS: &str = "AB AL AN AR ASH BAL BAR BEL BEN BRAD BRO CAL CAR CHES CLAY COL CRAN DAL DAV DON DUN ED EL \
    FAIR FEN FITZ GAL GAR GLEN GRAN HAL HAR HOL JEN JOR KEL KIM KIRK LAN LIN LOW MAC MAR MIL MOR NEW NOR OAK OL \
    PAR PEM QUIN RAD RED ROS SAL SHEL STAN TAL THORN UL VAL WAL WEST WIN YAR ZEL";
const MIDDLES: &str = "A E I O AN AR EL EN ER ING IN IS LE LO MA NE OR RA RI SE TA TE VE WI";
const ENDS: &str = "BERG BORO BROOK BURN BY COTT DALE DEN DO EZ FIELD FORD GATE HAM HURST KINS LAND LEY MAN \
    MONT MORE NA NER PORT RICK RIDGE SEN SHAW SKI SON STEAD STEIN STONE TON VILLE WELL WICK WOOD WORTH";

pub(crate) const GIVEN_NAMES: &str = "AARON ADA AHMED AISHA ALAN ALICE AMIR ANA ANDREW ANNE ARJUN BARBARA BEN BETH \
    CARLOS CAROL CHEN CHLOE CHRISTOPHER CLARA DANIEL DAVID DEBORAH DIEGO DOROTHY EDWARD ELENA ELIZABETH EMILY EMMA \
    ERIC FATIMA FRANCES FRANK GEORGE GRACE HANNAH HELEN HENRY HIRO IAN IRENE IVAN JAMES JANET JEAN JENNIFER JOHN \
    JOSE JULIA KAREN KEVIN KOFI LAURA LEILA LINDA LUIS MARGARET MARIA MARK MARY MEI MICHAEL NADIA NICHOLAS NOAH \
    OLGA OMAR PATRICIA PAUL PETER PRIYA RACHEL RICHARD ROBERT ROSA RUTH SAMUEL SARAH SOFIA STEPHEN SUSAN THOMAS \
    VICTOR VIRGINIA WALTER WEI WILLIAM YUKI ZOE";
pub(crate) const PLACES: &str = "BAY BEACH CITY CREEK FALLS GROVE HEIGHTS HILLS LAKE PARK SPRINGS VALLEY";
pub(crate) const TRADES: &str = "AIR AUTO BAKERY BOOKS CAFE CINEMA CLINIC DELI DINER ELECTRIC FOODS FUEL GARDEN \
    GRILL HARDWARE HOTEL MARKET MOTORS OUTLET PETS PHARMACY PIZZA SHOES SPORTS SUPPLY TAXI TOYS TRAVEL";
pub(crate) const COMPANIES: &str = "AG BANK BV CAPITAL CO CORP FUND GMBH GROUP INC LLC LTD PLC SA TRUST";
pub(crate) const STATES: &str = "AL AK AZ AR CA CO CT DE FL GA HI ID IL IN IA KS KY LA ME MD MA MI MN MS MO MT NE \
    NV NH NJ NM NY NC ND OH OK OR PA RI SC SD TN TX UT VT VA WA WV WI WY";
pub(crate) const SEGMENTS: &str = "RETL PREM PRIV SMBZ CORP GOVT STUD SENR";
pub(crate) const CODES: &str = "ADJC ADJD ATMD ATMW AUTH BILL BONS CASH CHBK CHEK CHRG CRED DEBT DEPO DIVI FEES \
    FORX GIFT INSU INTC INTD LATE LOAN MAIL ONLN OVDR PAYM PAYR PHON POSP PURC RECU REFD RENT REVS SUBS TAXP \
    WIRE XFRI XFRO";

pub(crate) struct Words(Vec<Vec<u8>>);

impl Words {
    pub fn listed(words: &str) -> Self {
        Self(words.split(' ').map(ebcdic).collect())
    }

    /// `count` different names of at most `width` characters, each followed by one of `kinds` if there are any.
    pub fn invented(count: usize, width: usize, kinds: &str, random: &mut Xoshiro256PlusPlus) -> Self {
        let [starts, middles, ends, kinds] =
            [STARTS, MIDDLES, ENDS, kinds].map(|list| list.split(' ').collect::<Vec<_>>());
        let (mut seen, mut words) = (HashSet::new(), Vec::with_capacity(count));
        while words.len() < count {
            let [start, middle, end, kind] =
                [&starts, &middles, &ends, &kinds].map(|list| list[random.random_range(0..list.len())]);
            let middle = if random.random_ratio(1, 3) { "" } else { middle };
            let word = ebcdic(format!("{start}{middle}{end} {kind}").trim_end());
            if word.len() <= width && seen.insert(word.clone()) {
                words.push(word);
            }
        }
        Self(words)
    }

    pub fn pick(&self, random: &mut Xoshiro256PlusPlus) -> &[u8] {
        &self.0[random.random_range(0..self.0.len())]
    }
}

/// Code page 037 has every character that this crate writes.
pub(crate) fn ebcdic(text: &str) -> Vec<u8> {
    CodePage::EBCDIC_037.encode(text).unwrap_or_default()
}
